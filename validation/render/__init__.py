"""What a result says, and how that is shown.

page              The `Page`, and how numbers are written
inputs, verdicts  Parts that several pages have
gaps              Gaps against inputs, as figures draw them
matrices          A transition matrix as a table and as a file
terminal, save    A page as text; and as files and HTML
canvas            What a figure is drawn on: ours, or the user's axes
figure, style     Matplotlib, and our look
fitting           Words that fit, and the user's colours
"""
