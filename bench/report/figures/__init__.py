"""The figures for print. Only drawing one loads matplotlib."""
