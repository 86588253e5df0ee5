"""Tables in, a dataset out: pairs, ratings, rankings, PrefLib and rule files."""
