"""An unattended deployment: its schedule, its preflight, its recordings, and what follows each of them."""
