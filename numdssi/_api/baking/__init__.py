"""Running `__init__` as plain Python, and describing the objects that it leaves as a `_model.heap.Heap`.

    constructing   runs it for each sample rate, and is the way in
    capturing      copies the objects that one run left
    closures       makes objects of the functions among them that hold values
    reaching       guesses, from the source, which attributes are used and, with `flowing`, which change
    outside        follows what `__init__` sets at module level
    merging        joins the runs into one graph, and sorts its objects into tables
    planning       decides how each attribute is kept, given what the compiler has found so far
    imaging        puts captured objects into those places, at the build and in the helper
    undoing        notices and undoes what control methods do to live objects

The guesses only save passes of the compiler, which checks every assignment and reports those that do not fit.
"""
