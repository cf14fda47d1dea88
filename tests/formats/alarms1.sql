BEGIN TRANSACTION;
CREATE TABLE alarms (
    source TEXT NOT NULL, alarm TEXT NOT NULL, raised REAL NOT NULL, last REAL NOT NULL, cleared REAL,
    repeats INTEGER NOT NULL, members TEXT NOT NULL, affected TEXT NOT NULL, detail TEXT NOT NULL,
    UNIQUE (source, alarm, raised)
);
INSERT INTO "alarms" VALUES('link east','link_down',1000000000.0,1000000000.0,1000000005.0,0,'[]','[[2000,2000]]','point code 2000 is not reachable');
INSERT INTO "alarms" VALUES('trunk group east','carrier_down',1000000010.0,1000000010.0,NULL,0,'[[1,4]]','[[1,4]]','CIC 1-4: the carrier is interrupted');
INSERT INTO "alarms" VALUES('trunk group east','faults',1000000011.0,1000000011.0,NULL,0,'[[7,7]]','[[7,7]]','CIC 7 is reset after an internal fault');
CREATE TABLE senders (sender TEXT NOT NULL UNIQUE, serial INTEGER NOT NULL);
INSERT INTO "senders" VALUES('trunk group east e1',2);
CREATE INDEX by_clearing ON alarms (cleared);
COMMIT;
PRAGMA user_version = 1;
