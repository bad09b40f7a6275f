"""Bring the files that earlier releases stored to the newest version of their format.

A file is upgraded in memory as it is read, so no other module knows of older versions. On disk it
stays as it was until something is added to it.
"""
