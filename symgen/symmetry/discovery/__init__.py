"""The search for a problem's symmetries. It may guess, as only what is proved is used."""
