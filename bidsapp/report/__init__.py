"""HTML reports, their figures and the methods text, all made from the written outputs alone."""
