"""Sound cards: `driver.SoundCard` records, `playback.play` plays and `link.list_devices` lists.

PortAudio can hang or abort when a device goes away, so it is only ever loaded in a child process that can be killed.
"""
