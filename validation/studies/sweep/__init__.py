"""Where does the approximation hold?"""
