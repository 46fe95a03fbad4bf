"""Where arrays come from and who keeps them: the C library in instantiation methods, scratch memory in audio code."""
