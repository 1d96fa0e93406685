"""Who spoke when: from windows of speech to turns."""
