"""What the mains alone give: kinds, found loads, a home never seen, and marks."""
