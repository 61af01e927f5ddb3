"""Futures that are drawn anew from what a policy may know. They read nothing of the true one."""
