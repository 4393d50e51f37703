"""Every speed target, each as a ratio taken side by side. docs/performance.md explains them."""
