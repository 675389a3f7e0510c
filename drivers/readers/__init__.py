"""Turn other people's measurement files into captures."""
