"""What the formats have in common, and DSSI leaves to its hosts.

At build time: `identity` (URIs and ids), `buses` (channels in groups), `libraries` (their IR) and `bundles` (writing
and installing folders).
In the library: `shells` (an instance with its controls), `keys` and `state`; `blocks` (timed changes, MIDI and the
transport), which runs each stretch through `stages`, and so `bypass` and `layouts`; `values` and `numerals` (controls
as people type and read them).
For hosts of parameters rather than ports: `parameters` (the list, with ids and programs), `wrappers` (a shell with
those and its buses), `latency` and `streams` (saving and restoring).
"""
