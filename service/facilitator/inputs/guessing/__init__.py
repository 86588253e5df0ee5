"""Every guess at what a table's columns and cells mean. Each is written into a `TablePlan`.

What an option names is never guessed. Structure counts before English words, and where neither
settles it the file is refused with the option that would.
"""
