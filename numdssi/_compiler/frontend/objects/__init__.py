"""Baked objects in compiled code. `_model.heap` says how they are described.

kinds         their types, and what a pass of the compiler learns of them
reading       attributes, from wherever the plan keeps them
writing       assignments. One that does not fit the plan is learnt, and the plugin is planned and compiled again
rules         lists, dicts and strings
choosing      a value that is one of several objects or functions
specialising  drops the branches that constants rule out
installing    the kernel that copies an image into a new instance
"""
