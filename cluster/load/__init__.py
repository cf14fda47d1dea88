"""`trunkline load`: sockets, Ray, the display and the report, around `trunkline.lab.load`.

command -> running -> station                                      one worker, in this process
               '---> gang -> foreman -> a Ray actor with a station  several
"""
