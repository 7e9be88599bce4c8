"""The lines for the shell with which each command's help ends. The tests run them."""

EXAMPLES = {
    "serve": """
        gpupps serve my-survey/
    """,
    "init": r"""
        gpupps init examples/districts.xlsx --id code --size 2020 --stratum province \
          --n North=4,South=5 --out survey.toml
        gpupps draw survey.toml --seed 7
    """,
    "stage": r"""
        gpupps init examples/cities/blocks.csv --id district --size people \
          --sum-rows --stratum city --n 10 --rule rounds
        gpupps stage survey.toml examples/cities/blocks.csv --within district \
          --id block --size people --n 2 --rule rounds
    """,
    "size": """
        gpupps size --margin 0.05 --deff 2 --take 20 --response 0.9
    """,
    "draw": r"""
        gpupps draw examples/districts.xlsx --id code --size 2020 \
          --stratum province --n North=4,South=5 --seed 7 --out sample.csv
    """,
    "substitute": """
        gpupps draw examples/shops.csv --n 3 --seed 1 --out drawn.csv
        # Shop G says no. Mark it so, here or in a spreadsheet.
        sed '/^G,/s/selected/refused/' drawn.csv > marked.csv
        gpupps substitute examples/shops.csv --n 3 --sample marked.csv --seed 2
    """,
    "adopt": r"""
        gpupps init examples/shops.csv --n 2 --rule neighbour
        printf 'drawn,instead\nB,\nE,F\n' > office.csv
        gpupps adopt survey.toml office.csv --selected drawn --replaced-by instead
    """,
    "weigh": """
        gpupps draw examples/city.csv --n 10 --seed 7 --out sample.csv
        gpupps weigh examples/city.csv --n 10 --sample sample.csv --out run/
    """,
    "adjust": r"""
        gpupps exact examples/districts.xlsx --id code --size 2020 \
          --stratum province --n North=4,South=5 --out run/
        printf 'sex,share\nfemale,51\nmale,49\n' > census.csv
        gpupps adjust examples/people.csv --inclusion run/ --id code \
          --stage count=adults --calibrate census.csv --out weighted/
    """,
    "estimate": r"""
        gpupps simulate examples/districts.xlsx --id code --size 2020 \
          --stratum province --n North=4,South=5 --seed 1 --out districts/
        gpupps estimate examples/people.csv --inclusion districts/ --id code \
          --y smokes --by sex --statistic proportion --stage count=adults
    """,
    "export": """
        gpupps exact examples/shops.csv --n 2 --refused F --out shops/
        gpupps export shops/ --to xlsx --out weights.xlsx
    """,
    "report": """
        gpupps simulate examples/city.csv --n 10 --refused 9,13,19 --out city/
        gpupps report city/ --out report.html
    """,
    "simulate": """
        gpupps simulate examples/city.csv --n 10 --refused 9,13,19 --seed 1
    """,
    "exact": """
        gpupps exact examples/shops.csv --n 2 --refused F
    """,
    "merge": """
        gpupps simulate examples/shops.csv --n 2 --seed 1 --out first/
        gpupps simulate examples/shops.csv --n 2 --seed 2 --out second/
        gpupps merge first/ second/ --out both/
    """,
    "plan": """
        gpupps plan examples/city.csv --n 10 --refused 9,13,19 --error 0.02
    """,
    "study": """
        gpupps study examples/shops.csv --n 2 --y sales --refused F --seed 1
    """,
    "optimize": """
        gpupps optimize examples/shops.csv --n 2 --out plan.csv
        gpupps draw examples/shops.csv --n 2 --plan plan.csv --seed 1
    """,
    "doctor": """
        gpupps doctor
    """,
}
