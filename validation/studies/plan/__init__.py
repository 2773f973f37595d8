"""What a limited budget buys, and whether the cohort model can be trusted to say so.

request, budgets  What was asked, read and checked
commitments       The jobs that are already promised
kinds             Each kind of asset's cohort model, and the ranks of its jobs
programme         Which asset gets which job, and when
target            The least budget that meets the targets
band              The bands from the estimates' errors and drift
checking          The check of one engine against the other
findings          From the estimates to the result
answers           The committee's questions, answered in sentences
"""
