"""The pages in which staff do the whole job."""
