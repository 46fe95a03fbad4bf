"""Tells the host the first samples that it sees."""

from numdssi.ui import Client, RingReader

with Client() as client:
    reader = RingReader(client, frames=4096)
    while client.poll(timeout=0.05):
        if (samples := reader.read()).size:
            client.configure("seen", str(samples.ravel().tolist()))
            break
