"""The numbers that ``compare`` looks at: a file for each family of models or other folder."""
