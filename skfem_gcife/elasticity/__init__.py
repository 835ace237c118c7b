"""Linear elasticity, and slow flow as its incompressible limit."""
