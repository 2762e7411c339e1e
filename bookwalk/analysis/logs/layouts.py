"""What brokers call their columns, and the words that they put in them.

To read another broker's log, add its titles and its words here. Write each in lower case, without spaces or
punctuation, and put spaces between them: "Exec. Price" is execprice.
"""

from lob.tables.sides import OWN_SIDES, side_words

TITLES = {
    "time": """transactiontime transacttime executiontime exectime filltime filledtime filledat executedat
        tradetime tradedatetime datetime dateandtime timestamp time executiondatetime tsevent ts createdat""",
    "date": "tradedate executiondate execdate filldate date transactiondate activitydate day",
    "symbol": """symbol symb ticker sym tradingsymbol instrument contract pair security product productid
        ric stock market coin code""",
    "side": "side buysell bs buyorsell direction action transactiontype tradetype type",
    "shares": """lastqty lastshares lastquantity fillqty fillquantity fillsize filledqty filledquantity
        execqty executedqty executedquantity execquantity qtyfilled quantityfilled filled executed shares
        quantity qty size sz signedqty signedquantity contracts lots units volume vol amount""",
    "price": """lastpx fillprice fillpx execprice execpx executionprice executedprice tradeprice tprice
        filledavgprice avgfillprice averagefillprice filledprice avgprice averageprice avgpx price px
        lastprice""",
    "fee_currency": "ibcommissioncurrency commissioncurrency commissionasset feecurrency feeasset feecoin",
    "order_id": """parentorderid parentid parentorder iborderid orderid ordid orderno ordernumber ordernum
        orderref clordid clientorderid ordertxid oid order""",
    "order_time": """arrivaltime ordertime orderdatetime ordertimestamp decisiontime placedtime timeplaced
        submittedat submittime ordercreated""",
    "execution_id": "ibexecid execid executionid fillid tradeid transactionid tid txid id",
    "liquidity": "liquidity liquidityindicator lastliquidityind liq makertaker takerormaker addremove",
    "status": "levelofdetail datadiscriminator exectype status orderstatus event",
    "order_shares": "parentorderqty parentqty orderqty orderquantity ordersize ordershares origqty",
}
"""The titles for each role. The first that a log has wins, so a fill's own come before its order's."""

TOTAL_FEE_TITLES = "totalfees totalfee feesandcommissions commissionsandfees"
FEE_TITLES = """ibcommission commission commissions commfee feescomm comm commin fee fees ecnfee ecnfees
    exchangefee exchangefees secfee sec taf tafee nscc regfee regfees clearingfee miscfees taxes"""
"""Added up, unless there is a total. The first that a log has decides which sign means paid."""

VAGUE_SIDE_TITLES = "type tradetype transactiontype action"
"""These hold sides in some logs, and something else in others."""

SIDES = OWN_SIDES | side_words(
    buys="""by bc bto btc cover buytocover buycover buytoopen buytoclose buyopen buyclose buylong covershort
        openlong closeshort long purchase""",
    sells="""sl ss sse sto stc short shrt sshort sellshort shortsell shortsale soldshort sellshortexempt
        selltoopen selltoclose sellopen sellclose selllong openshort closelong""",
)
"""Brokers' own words, beside those of any table, such as buy, B, SLD and FIX's digits."""

# The digits are those of FIX's tag 851.
TOOK_WORDS = "took take taker t r remove removed removedliquidity removeliquidity aggressive aggressor 2"
RESTED_WORDS = "rested rest maker make m a add added addedliquidity addliquidity passive provide provided 1"

# In the column of status: orders that did not fill, rows that sum up others, and single fills.
UNFILLED_WORDS = """cancel canceled cancelled rejected reject expired new accept accepted sending pending open
    working replaced submitted"""
SUMMARY_WORDS = "closedlot lot symbolsummary assetsummary washsale subtotal total"
EXECUTION_WORDS = "execution trade"

VENDOR_SUFFIX = r"( US| U[NQW])( EQUITY)?$|\.(O|OQ|N|US)$|^(NASDAQ|NYSE):"
"""A pattern for what vendors add to a symbol, as in AMZN US Equity and AMZN.O."""
