"""The experiments of Buchberger et al. (ISIT 2020), and the page that reports them."""
