"""The Qt window that is made from a plugin's ports. `readout` runs without Qt."""
