"""What a result says, and how that is shown.

page              The `Page`, and how numbers are written
inputs, verdicts  Parts that several pages have
matrices          A transition matrix as a table and as a file
terminal, save    A page as text; and as files and HTML
figure, style     Figures
"""
