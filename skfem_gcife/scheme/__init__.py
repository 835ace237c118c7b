"""The hybridised interior penalty method. It sees a law and contacts, and knows no equation."""
