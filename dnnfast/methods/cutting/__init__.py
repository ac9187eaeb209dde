"""The cut loop: min ⟨C, X⟩ over PSD X with a unit diagonal, under triangle and larger hypermetric cuts."""
