"""The pipeline takes a design through compilation, verification and the ASIC flow, to a report.

`selection` chooses the core. `stages` holds the steps that a build shares with every target, and `build` puts them
together for a stand-alone macro. `checks` and `report_content` assemble report.json. `finished` opens a finished
folder again, for `sabinn check`.
"""
