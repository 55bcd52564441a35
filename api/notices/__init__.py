"""Telling crews of faults, and operators of trouble, by mail, chat or text message."""
