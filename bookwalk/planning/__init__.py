"""What will this order cost, and how should I trade it?"""
