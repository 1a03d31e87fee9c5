"""What is known of a study's waves without their people.

``words``         the words that waves' names are made of
``calendar``      the stretch of time that a name such as "Q4 2024" stands for
``names``         the order that the names alone give
``timeline``      the one order of the waves, which everything else follows
``definitions``   whether two waves were prepared alike
``in_the_field``  which site-waves are still recruiting
``same_data``     which site-waves are copies of each other
"""
