"""The hybrid high-order method. It sees a law and contacts, and knows no equation."""
