"""Results that sites have computed themselves. They are input from outside, and are not trusted.

``delivery``     find a site's current results, and read them within limits
``checks``       what they must satisfy before anything is computed from them
``differences``  how a site's study differs from the centre's
"""
