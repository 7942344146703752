"""The papers' equations, written for one filter. Several methods share each of them."""
