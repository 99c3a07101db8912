"""What is optimized: parameters, goals and outcomes. Plain Python, shared by every other part."""
