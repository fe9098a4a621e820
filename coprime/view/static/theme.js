// Light or dark: the system's choice until the user makes one.

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;
let chosen = null;

export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

export function watchTheme(button, changed) {
  const apply = () => {
    root.dataset.theme = chosen ?? (system.matches ? "dark" : "light");
    changed();
  };
  button.addEventListener("click", () => {
    chosen = root.dataset.theme === "dark" ? "light" : "dark";
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
