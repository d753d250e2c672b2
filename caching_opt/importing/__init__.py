"""Other people's data. An import knows what each thing in a file is, or it asks.

A file's way: `tables.opening` makes an `InputTable` of it. `columns` picks the columns of a list by
flags and `names`, and `matrix` reads any other table. `log` and `demand` give the demand; `delays`,
`positions`, `helpers`, `graphs` and `contacts` the network, mostly from `edges`. `building` joins
the two.
"""
