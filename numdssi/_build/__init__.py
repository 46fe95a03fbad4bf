"""From plugins to files: objects, the cache of them, linking, launchers and installing."""
