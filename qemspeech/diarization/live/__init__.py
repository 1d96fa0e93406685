"""Who is speaking now: decisions on sound as it arrives."""
