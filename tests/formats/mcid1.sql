-- MCID records in format 1. Every later version must open this, so it is never edited.
BEGIN TRANSACTION;
CREATE TABLE reports (call TEXT NOT NULL PRIMARY KEY, subscriber TEXT NOT NULL, started_us INTEGER NOT NULL, report TEXT NOT NULL);
INSERT INTO "reports" VALUES('sample-1','355500001',1000000000000000,'{"call": "sample-1", "exchange": "paris", "subscriber": "355500001", "started": "2001-09-09T01:46:40Z", "identified": "2001-09-09T01:47:10Z", "moment": "MOMENT_DURING", "calling": {"digits": "33155501000", "nature": "NATURE_INTERNATIONAL", "restricted": true, "screening": "SCREENING_NETWORK"}, "additional": {"digits": "800123456", "nature": "NATURE_NATIONAL", "screening": "SCREENING_USER_NOT_VERIFIED"}, "original_called": {"digits": "355500002", "nature": "NATURE_NATIONAL"}, "redirecting": {"digits": "355500002", "nature": "NATURE_NATIONAL"}, "trunk_group": "west", "cic": 5, "held": true, "held_at_origin": true}');
INSERT INTO "reports" VALUES('sample-2','355500003',1000000060000000,'{"call": "sample-2", "exchange": "paris", "subscriber": "355500003", "started": "2001-09-09T01:47:40Z", "identified": "2001-09-09T01:47:40Z", "moment": "MOMENT_EVERY_CALL", "calling": {"digits": "155", "nature": "NATURE_NATIONAL", "incomplete": true}, "trunk_group": "west", "cic": 6, "earlier_trunk": "point code 500"}');
CREATE INDEX by_time ON reports (started_us, call);
CREATE INDEX by_subscriber ON reports (subscriber, started_us, call);
COMMIT;
PRAGMA user_version = 1;
