"""Networks, training and saved agents. Only this part of the project imports torch."""
