"""Speed and memory, each as a ratio to a rival in the same run."""
