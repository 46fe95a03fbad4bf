"""`flatten-nests`: a sample loop whose inner loops have known counts becomes straight vector code.

Assumes that the arrays have their usual lengths, that those which are written overlap no others, and that no fault or
rare branch happens. Sound because each of these is a guard that comes before the first store, and the original loop
makes the iteration if one fails. Every value is worked out as written, except that a sum which an inner loop only
accumulates is added up lane by lane. That order is the same in a group of samples as in a lone one.

    before:  for i:  y = b * x[i] + a * self.y;  self.y = y;  out[i] = y.sum()
    after:   for each 4 samples:  guards;  for each vector of y, written out:  load, 4 steps, store;  4 sums

An innermost loop over interleaved data, such as complex numbers, is packed likewise, with its iterations as lanes.

lengths   guesses the lengths of array fields
terms     scalar values, with constants folded
sums      finds the sums whose order is free
memory    what a trace has read and written
tracing   runs iterations at build time, so that inner loops, slices, temporaries and swaps leave only terms
packing   gathers like terms into vectors
weights   lays constant matrices out again
ordering  puts together the work on each part of the arrays, so that it stays in registers
spares    uses again the arrays that a group frees
writing   puts the result in front of the loop
choosing  decides whether it pays, and how many samples make a group
"""
