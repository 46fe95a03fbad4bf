"""What LV2 and VST3 have in common, and DSSI leaves to its hosts.

At build time: `identity` (URIs and ids), `buses` (channels in groups) and `bundles` (writing and installing folders).
In the library: `shells` (an instance with its controls), `keys`, `blocks` (timed changes and MIDI) and `state`;
`values` and `numerals` (controls as people type and read them).
"""
