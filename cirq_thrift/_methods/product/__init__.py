"""Product methods: a splitting of H, swept forward and backward by a formula."""
