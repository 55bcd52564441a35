"""Telling people of a dispatch, by mail, chat or text message."""
