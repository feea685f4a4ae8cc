-- A store of format 8, for the four-station line. Every later version must open it, so never edit it.
CREATE SCHEMA meetpass_line;
CREATE TABLE meetpass_line.area (
    name text NOT NULL,
    created_s bigint NOT NULL,
    forgotten_s bigint DEFAULT '-1'::integer NOT NULL
);
CREATE TABLE meetpass_line.checkpoint (
    "only" integer NOT NULL,
    seq bigint NOT NULL,
    memory text NOT NULL,
    retained text NOT NULL,
    digest bytea,
    CONSTRAINT checkpoint_only_check CHECK (("only" = 1))
);
CREATE TABLE meetpass_line.editions (
    number bigint NOT NULL,
    edition text NOT NULL,
    files bytea NOT NULL
);
CREATE TABLE meetpass_line.format (
    version bigint NOT NULL
);
CREATE TABLE meetpass_line.journal (
    number bigint NOT NULL,
    received_s double precision NOT NULL,
    channel text NOT NULL,
    payload text NOT NULL,
    digest bytea NOT NULL
);
CREATE TABLE meetpass_line.marks (
    number bigint NOT NULL,
    latest_s bigint NOT NULL
);
CREATE TABLE meetpass_line.plan_groups (
    name text NOT NULL,
    plan text NOT NULL,
    digest bytea NOT NULL
);
CREATE TABLE meetpass_line.snapshot (
    "only" integer NOT NULL,
    number bigint NOT NULL,
    edition text NOT NULL,
    state text NOT NULL,
    digest bytea NOT NULL,
    CONSTRAINT snapshot_only_check CHECK (("only" = 1))
);
INSERT INTO meetpass_line.area VALUES ('line', 1797836285, -1);
INSERT INTO meetpass_line.checkpoint VALUES (1, 3, '{"routes": [], "gone": [], "held": [], "time_s": 1773300120, "ignored": [], "cancelled": [], "itineraries": [], "forms": [], "put_away": [], "without_unit": [], "dropped": [], "advice": [[], [], [], []]}', '["E", "W"]', '\x65f589b25a9469831db7817ad5525838');
INSERT INTO meetpass_line.editions VALUES (0, '8f6f0261883d9f2b45a7306e25f8d21c', '\x504b03041400000008005545225ed1a2ec779a00000044010000070000007261696c7761797d8e410ac2301045f739c59075c0daae5d2876ed0124486c070d699392448a16ef6ed23642513aabf9fc37cc235eb6f8321a6107b47c58d3e1e6e41a43c91d45dd8be7c585a6c888f3c24ba3633a13083380ace3d15e38ca40b561cf18782b2a15a11cde6cc11dd0de12b85d258fa24960be0a965225b0f8013971587d9507b8a2ef11750cb3f3a4c4030ccb7a561d45fed493dff83db49c7c00504b03041400000008005545225e77936589660000009e0000000900000074696d657461626c65658dbd0a80301083f73ecb0dfd711037459fa1f381450ea5cab5fafc5e6b3797902f84243352849431d3190199e9c103d67021e79b835a60c404a0fbc1188129f056c09aaa56a259fae29dadea2459682fbe73a07c85425a0bb4aed16dd0ff077d3dfc06d50b504b010214031400000008005545225ed1a2ec779a000000440100000700000000000000000000008001000000007261696c776179504b010214031400000008005545225e77936589660000009e0000000900000000000000000000008001bf00000074696d657461626c65504b050600000000020002006c0000004c0100000000');
INSERT INTO meetpass_line.format VALUES (8);
INSERT INTO meetpass_line.journal VALUES (1, 1797836285.1567426, 'disturbance', '{"id": "d1", "kind": "delay", "time": 1773297600, "train": "W", "until": 1773300120}', '\x8a5105d35c385289deaf7039a99d9804');
INSERT INTO meetpass_line.journal VALUES (2, 1797836285.1594284, 'position', '{"at": "Eik", "event": "departure", "id": "p1", "time": 1773300120, "train": "W"}', '\x8dabeb91f2cc7ac6de5b1cff3da6de59');
INSERT INTO meetpass_line.journal VALUES (3, 1797846293.4071445, 'extra_train', '{"calls": [{"arrival": 1773338400, "at": "Aas", "departure": 1773338400, "min_dwell_s": 0, "min_run_s": 0, "track": "1"}, {"arrival": 1773339000, "at": "Berg", "departure": 1773339060, "min_dwell_s": 60, "min_run_s": 600, "track": "1"}, {"arrival": 1773339660, "at": "Dal", "departure": 1773339660, "min_dwell_s": 0, "min_run_s": 600, "track": "1"}], "id": "c55d1daa4619", "time": 1773300120, "train": "X"}', '\xaf65c5f0220f30b058e15f9f0c1a3279');
INSERT INTO meetpass_line.journal VALUES (4, 1797846293.420404, 'extra_train', '{"calls": [{"arrival": 1773345600, "at": "Aas", "departure": 1773345600, "min_dwell_s": 0, "min_run_s": 0, "track": "1"}, {"arrival": 1773346200, "at": "Berg", "departure": 1773346260, "min_dwell_s": 60, "min_run_s": 600, "track": "1"}, {"arrival": 1773346860, "at": "Dal", "departure": 1773346860, "min_dwell_s": 0, "min_run_s": 600, "track": "1"}], "id": "7f08896148a1", "time": 1773300120, "train": "Y"}', '\x57650afe80c6c0f33f3078dae88091ea');
INSERT INTO meetpass_line.journal VALUES (5, 1798175067.8453975, 'disturbance', '{"id": "t", "kind": "turnaround", "time": 1773300120, "train": "X"}', '\x842dcabcee52947e0afefc13db4611a1');
INSERT INTO meetpass_line.journal VALUES (6, 1798175067.848038, 'disturbance', '{"id": "s", "kind": "slowdown", "section": ["Aas", "Eik"], "speed_kmh": 200.0, "time": 1773300120}', '\x12832aaacd671d27c8ec6d61d701e900');
INSERT INTO meetpass_line.journal VALUES (7, 1798192084.7273655, 'disturbance', '{"id": "h", "kind": "hold", "station": "Dal", "time": 1773300120, "train": "E", "until": 1773300180}', '\x2371e665318a12e41f5042dfc721fd4e');
INSERT INTO meetpass_line.journal VALUES (8, 1798192084.7295175, 'disturbance', '{"id": "k", "kind": "track", "station": "Berg", "time": 1773300120, "track": "1", "train": "X"}', '\x6df50fc1e536add3e3223c1830d8087d');
INSERT INTO meetpass_line.journal VALUES (9, 1798874883.054249, 'disturbance', '{"calls": [{"arrival": 1773342000, "at": "Aas", "departure": 1773342000, "gtfs_stop": "a"}, {"arrival": 1773343200, "at": "Dal", "departure": 1773343200}], "gtfs": {"schedule_relationship": "NEW", "trip_id": "Z"}, "id": "z", "kind": "extra_train", "time": 1773300120, "train": "Z"}', '\xe4b9b30180ea30242bd5acff349ad37e');
INSERT INTO meetpass_line.journal VALUES (10, 1798874883.054249, 'disturbance', '{"id": "al", "kind": "alert", "section": ["Aas", "Berg"], "text": "A tree", "time": 1773300120, "until": 1773302400}', '\xb77dcb3ca18b4b8431b948ae32cd85be');
INSERT INTO meetpass_line.marks VALUES (1, 1773297600);
INSERT INTO meetpass_line.marks VALUES (3, 1773300120);
INSERT INTO meetpass_line.marks VALUES (5, 1773300120);
INSERT INTO meetpass_line.marks VALUES (7, 1773300120);
INSERT INTO meetpass_line.plan_groups VALUES ('2026-03-12 E', '{"routes": [["E", "2026-03-12", [["outside (stage 0)", 0, 1], ["Aas track 1 (stage 1)", 1773299460, 2], ["Aas-Berg/1 (stage 2)", 1773299460, 3], ["Berg track 2 (stage 3)", 1773300060, 4], ["Berg-Dal/1 (stage 4)", 1773300120, 7], ["Dal track 2 (stage 5)", 1773300720, 9], ["Dal-Eik/1 (stage 6)", 1773300780, 11], ["Eik track 1 (stage 7)", 1773301380, 13], ["outside (stage 8)", 1773301380, 14]]], ["W", "2026-03-12", [["outside (stage 0)", 0, 0], ["Eik track 1 (stage 1)", 1773300120, 5], ["Dal-Eik/1 (stage 2)", 1773300120, 6], ["Dal track 1 (stage 3)", 1773300720, 8], ["Berg-Dal/1 (stage 4)", 1773300780, 10], ["Berg track 1 (stage 5)", 1773301380, 12], ["Aas-Berg/1 (stage 6)", 1773301440, 15], ["Aas track 1 (stage 7)", 1773302040, 16], ["outside (stage 8)", 1773302040, 17]]]], "gone": [], "held": [], "time_s": 0, "ignored": [], "cancelled": [], "itineraries": [], "forms": [], "put_away": [], "without_unit": [], "dropped": [], "advice": [[], [[[[["E", "2026-03-12"]], ["station", "Dal", null], 0], "1"], [[[["E", "2026-03-12"], ["W", "2026-03-12"]], ["section", "Berg-Dal", "1"], 0], "1"]], [], [[["W", "2026-03-12"], [[["Eik", false, 0], "Eik", 1773298800, 1773300120, 1320, ["delay", "W cannot move until 08:22", null, "d1", 0]]]]]]}', '\x25afcd4f66bcf55b13cad3d66557b942');
INSERT INTO meetpass_line.snapshot VALUES (1, 7, 'fixture', '{"head":[7,"h",1773300120,1773297600],"runs":[[["W","2026-03-12"],2,1320,[[["Eik",true,0,1773300120]],[]],[["Eik",true,0,2]]],[["X","2026-03-12"],5,null,null,[]],[["Y","2026-03-12"],4,null,null,[]],[["E","2026-03-12"],7,null,null,[]]],"disturbances":[["d1",[1],1773297600,true,[["Hold",[["W","2026-03-12"],1773297600,1773300120,false]]]],["t",[5],1773300120,true,[["Turn",["t",["X","2026-03-12"],"Dal",[],null,false,4611686018427387904]]]],["s",[6],1773300120,true,[["Restriction",[[["section","Dal-Eik",null],["section","Aas-Berg",null],["section","Berg-Dal",null]],1773300120,4611686018427387904,1.0,true,4611686018427387904,200.0]]]],["h",[7],1773300120,true,[["StationHold",[["E","2026-03-12"],"Dal",1773300180]]]]],"extras":[[3,{"time":1773300120,"id":"c55d1daa4619","train":"X","label":null,"calls":[{"at":"Aas","track":"1","arrival":1773338400,"departure":1773338400,"min_run_s":0,"min_dwell_s":0},{"at":"Berg","track":"1","arrival":1773339000,"departure":1773339060,"min_run_s":600,"min_dwell_s":60},{"at":"Dal","track":"1","arrival":1773339660,"departure":1773339660,"min_run_s":600,"min_dwell_s":0}]}],[4,{"time":1773300120,"id":"7f08896148a1","train":"Y","label":null,"calls":[{"at":"Aas","track":"1","arrival":1773345600,"departure":1773345600,"min_run_s":0,"min_dwell_s":0},{"at":"Berg","track":"1","arrival":1773346200,"departure":1773346260,"min_run_s":600,"min_dwell_s":60},{"at":"Dal","track":"1","arrival":1773346860,"departure":1773346860,"min_run_s":600,"min_dwell_s":0}]}]]}', '\xd09a8cb30e9dbe00bcd5d23eb331d5df');
ALTER TABLE ONLY meetpass_line.checkpoint
    ADD CONSTRAINT checkpoint_pkey PRIMARY KEY ("only");
ALTER TABLE ONLY meetpass_line.editions
    ADD CONSTRAINT editions_pkey PRIMARY KEY (number);
ALTER TABLE ONLY meetpass_line.journal
    ADD CONSTRAINT journal_digest_key UNIQUE (digest);
ALTER TABLE ONLY meetpass_line.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (number);
ALTER TABLE ONLY meetpass_line.marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (number);
ALTER TABLE ONLY meetpass_line.plan_groups
    ADD CONSTRAINT plan_groups_pkey PRIMARY KEY (name);
ALTER TABLE ONLY meetpass_line.snapshot
    ADD CONSTRAINT snapshot_pkey PRIMARY KEY ("only");
