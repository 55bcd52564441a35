"""Speed, memory and accuracy measurements. Run each from the checkout with `python -m`."""
