"""The LZ-index on secondary storage as Arroyuelo and Navarro published it, and its smaller kin."""
