"""The one intermediate form: layers of small unitaries, in a head, a repeated body and a tail."""
