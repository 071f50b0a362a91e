"""The gain matrix G = Hᵀ W H: assembling it from blocks, factorising it, and its sparse inverse."""
