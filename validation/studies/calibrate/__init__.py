"""Which laws do an owner's inspection records support, and how sure are they?"""
