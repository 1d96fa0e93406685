"""What every part uses: advice, atomic files, printing, progress, tables, text files and workers."""
