"""Columns of numbers and of texts, cut into small blocks that can each be read alone.

Every structure here is made of one kind of block. It has N entries, each with two numbers and
perhaps a text, and then 8 spare bytes:

    u32 N | u8 form | u32 size of the stored texts | the first numbers | the second numbers | texts

Each list of numbers is packed so that any one of them can be read without the others:

    u8 width | i64 least | u64 step | N cells of that width; a number is least + step * cell

So a constant takes no bits, and times on the hour take no bits for their minutes. In a block with
texts, the second numbers are their lengths. What the numbers mean otherwise is said by
`columns.py`, `starts.py` and `sorted_texts.py`.
"""
