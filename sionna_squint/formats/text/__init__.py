"""Codebooks in text: tables, and the files of ns-3.

A table is read in steps, one module each. `opening` finds its header and its first row of weights.
`columns` says what each column is. `rows` reads the numbers and hands all other text to `remarks`,
which uses it or asks about it. `parts` joins amplitudes, phases and the like into weights, and
`tables` runs the steps. They judge by `names`, which knows the words of headers, and by `evidence`,
which knows what labels look like.
"""
