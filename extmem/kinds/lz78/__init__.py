"""The LZ-index of Arroyuelo and Navarro (2007), laid out to save pages."""
