"""Reads the formats that describe vertices first and edges after: GraphML, GEXF, GML and Pajek."""
