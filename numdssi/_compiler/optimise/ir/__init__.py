"""The two forms of a program: LLVM's text (`assembly`), and one iteration as a graph with no branches (`graph`)."""
