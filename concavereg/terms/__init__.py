"""The kinds of term: each gives the solver its columns, penalties and constraints."""
