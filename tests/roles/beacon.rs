//! The vetter's service as a GA4GH Beacon.

use std::process::Command;

use serde_json::{Value, json};

use crate::clinic::{COMMON, Clinic};
use crate::http::{Answer, request, send};

const LEVELS: [&str; 3] = ["boolean", "count", "record"];
const NONE: [&str; 0] = [];

#[test]
#[cfg_attr(
    not(check_beacon),
    ignore = "set ACE_CHECK_BEACON to the script that checks the schemas"
)]
fn replies_with_hits_fit_the_schemas_at_every_level() {
    let clinic = Clinic::new();
    let filters = "pop=FIN,age>40";
    // The range has a deletion, a symbolic allele and a site of two ALTs.
    let range = "assemblyId=GRCh37&referenceName=15&start=0&end=1000";
    for level in LEVELS {
        let token = clinic.user(level, level);
        for variant in [COMMON, range] {
            for path in [format!("g_variants?{variant}"), format!("individuals?filters={filters}")]
            {
                let answer = clinic.get(&token, &format!("/api/{}", path.replace('>', "%3E")));
                assert_eq!(answer.json()["responseSummary"]["exists"], true, "{path}");
            }
            let output =
                Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/with-jsonschema"))
                    .arg(std::env::var_os("ACE_CHECK_BEACON").unwrap())
                    .arg(format!("{}/api", clinic.vet.url))
                    .args(["--token", &token, "--variant", variant, "--filters", filters])
                    .output()
                    .unwrap();
            let printed =
                String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
            assert!(output.status.success() && printed.contains(" 0 failed"), "{level}: {printed}");
        }
    }
}

/// So whatever holds of a reply to a GET, its schema too, holds of the reply to a POST.
#[test]
fn a_post_nested_or_flat_gets_the_very_reply_of_its_get() {
    let clinic = Clinic::new();
    let token = clinic.user("ada", "record");
    let variant = json!({
        "assemblyId": "GRCh37",
        "referenceName": "15",
        "start": [99],
        "referenceBases": "A",
        "alternateBases": "G",
    });
    let nested = json!({ "g_variant": variant });
    let filters = json!([{ "id": "age", "operator": ">", "value": "50" }, { "id": "NCIT:C16576" }]);
    let filtered = "filters=age%3E50,NCIT:C16576";
    for level in LEVELS {
        for (path, get, mut query) in [
            ("g_variants", COMMON, json!({ "requestParameters": nested })),
            ("g_variants", COMMON, json!({ "requestParameters": variant })),
            ("individuals", filtered, json!({ "filters": filters })),
            ("datasets", "", json!({})),
            ("filtering_terms", "", json!({})),
        ] {
            query["requestedGranularity"] = level.into();
            let body = json!({ "meta": { "apiVersion": "2.0" }, "query": query });
            let posted = clinic.post(&token, &format!("/api/{path}"), &body);
            let got =
                clinic.get(&token, &format!("/api/{path}?{get}&requestedGranularity={level}"));
            assert_eq!((posted.status, posted.json()), (200, got.json()), "{path} {level}");
        }
    }
    let reply = clinic.get(&token, &format!("/api/g_variants?{COMMON}")).json();
    assert_eq!(reply["meta"]["receivedRequestSummary"]["requestParameters"], nested);
}

#[test]
fn no_reply_goes_beyond_the_users_level_or_the_one_asked_for() {
    let clinic = Clinic::new();
    for (own, level) in LEVELS.into_iter().enumerate() {
        let token = clinic.user(level, level);
        for (asked, granularity) in LEVELS.into_iter().enumerate() {
            let given = own.min(asked);
            for (path, count) in [(format!("g_variants?{COMMON}"), 1), ("individuals?".into(), 4)] {
                let path = format!("/api/{path}&requestedGranularity={granularity}");
                let reply = clinic.get(&token, &path).json();
                assert_eq!(reply["meta"]["returnedGranularity"], LEVELS[given]);
                let mut summary = json!({ "exists": true });
                if given > 0 {
                    summary["numTotalResults"] = count.into();
                }
                assert_eq!(reply["responseSummary"], summary);
                assert_eq!(
                    reply["info"]["carriers"],
                    json!((given > 0 && count == 1).then_some(3))
                );
                assert_eq!(reply.to_string().contains("bob"), given == 2, "{level} {path}");
            }
        }
        let dataset =
            clinic.get(&token, "/api/datasets").json()["response"]["collections"][0].take();
        assert_eq!(dataset["info"]["individuals"], json!((own > 0).then_some(4)));
    }
}

#[test]
fn variants_are_found_by_sequence_range_and_gene_with_positions_from_0() {
    let clinic = Clinic::new();
    let token = clinic.user("ada", "record");
    let found = |question: &str| clinic.records(&token, &format!("g_variants?{question}"));
    let common = "100-A-G ada bob cyd";
    let deletion = "200-CTT-C bob";
    let [to_a, to_t] = ["300-G-A ada dee", "300-G-T cyd dee"];
    let symbolic = "400-T-<DEL> dee";
    for name in ["15", "chr15", "NC_000015.9"] {
        assert_eq!(found(&COMMON.replace("=15", &format!("={name}"))), [common]);
    }
    for (question, expected) in [
        ("start=100&referenceBases=A&alternateBases=G", &[][..]),
        ("start=99&referenceBases=C&alternateBases=G", &[]),
        ("start=99&alternateBases=G", &[common]),
        ("start=299&referenceBases=N&alternateBases=N", &[to_a, to_t]),
        ("start=199&referenceBases=CTT&alternateBases=C", &[deletion]),
        ("start=0&end=99", &[]),
        ("start=99&end=100", &[common]),
        ("start=100&end=199", &[]),
        ("start=201&end=300", &[deletion, to_a, to_t]),
        ("start=202&end=299", &[]),
        ("start=599&end=5000", &[symbolic]),
        ("start=0&end=5000&variantType=DEL", &[deletion, symbolic]),
        ("start=0&end=5000&alternateBases=T", &[to_t]),
        ("start=0&end=5000&filters=pop:GBR", &["100-A-G cyd", "300-G-T cyd"]),
        ("start=0&end=5000&limit=2&skip=1", &[to_a, to_t]),
        ("start=0&end=5000&testMode=true", &[]),
        ("start=0&end=5000&assemblyId=GRCh38", &[]),
        ("start=0&end=5000&assemblyId=T2T-CHM13", &[]),
    ] {
        assert_eq!(found(&format!("referenceName=15&{question}")), expected, "{question}");
    }
    assert_eq!(found("geneId=OCA2"), [deletion, to_a, to_t]);
    assert_eq!(found("geneId=OCA2&assemblyId=GRCh38"), NONE);

    let path = "/api/g_variants?referenceName=15&start=199&requestedGranularity=record";
    let reply = clinic.get(&token, path).json();
    let location = &reply["response"]["resultSets"][0]["results"][0]["variation"]["location"];
    assert_eq!(location["sequence_id"], "refseq:NC_000015.9");
    assert_eq!(["start", "end"].map(|end| &location["interval"][end]["value"]), [199, 202]);
}

#[test]
fn a_sequence_query_reaches_array_files() {
    let clinic = Clinic::new();
    clinic.site.ok("consent cohort eve GRU");
    let token = clinic.user("ada", "record");
    let question = "g_variants?referenceName=2&start=499&referenceBases=A&alternateBases=G";
    assert_eq!(clinic.records(&token, &format!("{question}&assemblyId=hg38")), ["500-A-G eve"]);
    assert_eq!(clinic.get(&token, &format!("/api/{question}")).status, 400);
}

#[test]
fn a_file_lends_its_reference_and_its_marker_only_within_the_purpose() {
    let clinic = Clinic::new();
    clinic.site.ok("consent cohort eve GRU");
    let token = clinic.user("ada", "record");
    let columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tother";
    let row = "2\t500\trs555\tA\tG\t.\t.\t.\tGT\t0/0";
    clinic.site.write("other.vcf", format!("##fileformat=VCFv4.2\n{columns}\n{row}\n"));
    clinic.site.ok("load cohort other.vcf --build 38 --consent POA");
    let seen = || {
        let at = "g_variants?assemblyId=hg38&referenceName=2&start=499";
        let in_range = clinic.records(&token, &format!("{at}&end=600"));
        let reversed = clinic.records(&token, &format!("{at}&referenceBases=C&alternateBases=G"));
        let query = br#"{"query": "rs555 has G"}"#;
        let by_marker = request(&clinic.vet.url, "POST", "/v1/search", Some(&token), query);
        json!([in_range, reversed, by_marker.json()["participants"]])
    };
    assert_eq!(seen(), json!([[], ["500-C-G eve"], []]));
    clinic.site.ok("consent cohort other GRU");
    assert_eq!(seen(), json!([["500-A-G eve"], [], ["eve"]]));
}

#[test]
fn individuals_are_found_by_filters_and_have_their_sex() {
    let clinic = Clinic::new();
    let token = clinic.user("ada", "record");
    for (question, expected) in [
        ("", "ada bob cyd dee"),
        ("filters=pop:FIN,age%3E%3D45", "ada bob"),
        ("filters=age:%3C10", "dee"),
        ("filters=pop!FIN", "cyd"),
        ("filters=pop=G%25", "cyd"),
        ("filters=NCIT:C16576", "ada cyd"),
        ("filters=NCIT:C20197,pop=FIN", "bob"),
        ("filters=pop=YRI", ""),
        ("limit=3&skip=1", "dee"),
    ] {
        let found = clinic.records(&token, &format!("individuals?{question}"));
        assert_eq!(found.join(" "), expected, "{question}");
    }
    let reply = clinic.get(&token, "/api/individuals?requestedGranularity=record").json();
    let people = reply["response"]["resultSets"][0]["results"].as_array().unwrap();
    let sexes: Vec<_> = people.iter().map(|person| &person["sex"]["label"]).collect();
    assert_eq!(sexes, ["female", "male", "female", "unknown"]);
}

#[test]
fn only_what_tells_of_the_data_needs_a_token_and_that_heeds_the_purpose() {
    let clinic = Clinic::new();
    let vet = clinic.site.start(
        "vet cohort --listen 127.0.0.1:0 --beacon-id org.example.beacon --beacon-name North \
         --organisation Biobank --beacon-url https://beacon.example/api/",
    );
    let open = |path| request(&vet.url, "GET", &format!("/api{path}"), None, b"");
    let informational =
        ["", "/", "/info", "/service-info", "/configuration", "/map", "/entry_types"];
    let before = informational.map(|path| open(path).json());
    assert_eq!(before[2]["response"]["id"], "org.example.beacon");
    assert_eq!(before[2]["response"]["name"], "North");
    assert_eq!(before[3]["organization"]["name"], "Biobank");
    let individuals = &before[5]["response"]["endpointSets"]["individual"];
    assert_eq!(individuals["rootUrl"], "https://beacon.example/api/individuals");
    for path in ["/filtering_terms", "/datasets", "/g_variants", "/individuals"] {
        assert_eq!(open(path).json()["error"]["errorCode"], 401);
    }

    let token = clinic.user("ada", "count");
    let response = |path| clinic.get(&token, path).json()["response"].take();
    let terms = || -> Vec<Value> {
        let terms = response("/api/filtering_terms")["filteringTerms"].take();
        terms.as_array().unwrap().iter().map(|term| term["id"].clone()).collect()
    };
    assert_eq!(terms(), ["age", "gender", "pop", "sex", "NCIT:C16576", "NCIT:C20197"]);
    assert_eq!(
        response("/api/datasets")["collections"][0]["info"]["assemblyIds"],
        json!(["GRCh37"])
    );

    clinic.site.ok("withdraw cohort ada bob cyd dee");
    assert_eq!(terms(), NONE);
    assert_eq!(response("/api/datasets")["collections"], json!([]));
    assert_eq!(informational.map(|path| open(path).json()), before);
    clinic.site.refused("vet cohort --listen 127.0.0.1:0 --beacon-url beacon.example", "no URL");
}

#[test]
fn every_refusal_has_beacons_form_and_every_question_is_logged() {
    let clinic = Clinic::new();
    let token = clinic.user("ada", "count");
    for (method, path, body, status) in [
        ("GET", "g_variants", "", 400),
        ("GET", "g_variants?geneId=OCA3", "", 400),
        ("GET", "g_variants?geneId=OCA2&aminoacidChange=V600E", "", 400),
        ("GET", "individuals?filters=smokr:yes", "", 400),
        ("GET", "individuals?filters=secret:yes", "", 400),
        ("GET", "individuals?geneId=OCA2", "", 400),
        ("POST", "individuals", "{", 400),
        (
            "POST",
            "individuals",
            r#"{"query": {"filters": [{"id": "pop", "values": ["FIN"]}]}}"#,
            400,
        ),
        ("GET", "g_variants?geneId=OCA2&variantType=SO:0001483", "", 400),
        ("GET", "biosamples", "", 404),
        ("DELETE", "individuals", "", 405),
    ] {
        let path = format!("/api/{path}");
        let answer = request(&clinic.vet.url, method, &path, Some(&token), body.as_bytes());
        assert_eq!(answer.status, status, "{path}");
        assert_eq!(answer.json()["error"]["errorCode"], status, "{path}");
    }
    clinic.get(&token, &format!("/api/g_variants?{COMMON}&filters=pop:FIN"));
    let log = clinic.site.ok("audit cohort");
    for line in [
        r#"answered, purpose: HMB, query: variants at 15:100, REF A, ALT G, build 37, among "pop"="FIN""#,
        r#"refused, purpose: HMB, query: individuals: "smokr"="yes""#,
    ] {
        assert!(log.contains(&format!("user ada\tsearch\t{line}\n")), "{log}");
    }
}

#[test]
fn an_assembly_goes_by_any_of_its_names_and_an_unknown_name_is_no_no() {
    let clinic = Clinic::new();
    let header = "##fileformat=VCFv4.2\n##contig=<ID=chrM,length=16571>";
    let rows = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ada\nchrM 73 . G A . . . GT 1";
    clinic.site.write("m.vcf", format!("{header}\n{}\n", rows.replace(' ', "\t")));
    clinic.site.ok("load cohort m.vcf --build 37 --append");
    let token = clinic.user("ada", "record");
    let question = |assembly| format!("g_variants?{}", COMMON.replace("GRCh37", assembly));
    for name in ["GCF_000001405.25", "GCA_000001405.1", "hs37d5", "GRCh37.P13", "GRCh37/hg19"] {
        assert_eq!(clinic.records(&token, &question(name)), ["100-A-G ada bob cyd"], "{name}");
    }
    for name in ["GCF_000001405.26", "GCA_000001405.15", "GCF_009914755.1", "hs38DH"] {
        assert_eq!(clinic.records(&token, &question(name)), NONE, "{name}");
    }
    for name in ["GRCh73", "GCF_000001405", "hg19/hg38"] {
        assert_eq!(clinic.get(&token, &format!("/api/{}", question(name))).status, 400, "{name}");
    }
    let at = |place| clinic.records(&token, &format!("g_variants?{place}&start=72"));
    assert_eq!(at("assemblyId=hg19&referenceName=chrM"), ["73-G-A ada"]);
    assert_eq!(at("assemblyId=GRCh37&referenceName=MT"), NONE);
}

#[test]
fn a_variant_has_the_type_that_its_allele_means_and_an_empty_allele_is_not_dropped() {
    let clinic = Clinic::new();
    let rows = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ada bob
3 100 . T <CN0>,<CN2> . . END=200 GT 0/1 0/2\n3 300 . T C,* . . . GT 0/1 0/2\n";
    clinic.site.write("cnv.vcf", format!("##fileformat=VCFv4.2\n{}", rows.replace(' ', "\t")));
    clinic.site.ok("load cohort cnv.vcf --build 37 --append");
    let token = clinic.user("ada", "record");
    let range = "g_variants?referenceName=3&start=0&end=900";
    for (question, expected) in [
        ("variantType=DUP", &["100-T-<CN2> bob"][..]),
        ("variantType=CNV&alternateBases=", &["100-T-<CN0> ada", "100-T-<CN2> bob"]),
        ("variantType=SNP&referenceBases=&alternateBases=", &["300-T-C ada"]),
        ("alternateBases=N", &["300-T-C ada"]),
    ] {
        assert_eq!(clinic.records(&token, &format!("{range}&{question}")), expected, "{question}");
    }
    for alleles in ["referenceBases=T&alternateBases=", "referenceBases=&alternateBases=C"] {
        assert_eq!(clinic.get(&token, &format!("/api/{range}&{alleles}")).status, 400, "{alleles}");
    }
}

#[test]
fn the_specifications_own_filters_and_datasets_are_understood() {
    let clinic = Clinic::new();
    let token = clinic.user("ada", "record");
    for (question, expected) in [
        ("filters=sex!NCIT:C16576", "bob"),
        ("filters=NCIT_C28421!NCIT_C17998", "ada bob cyd"),
        ("filters=age:%3E%3DP70Y", "cyd"),
        ("filters=age:P45Y", "bob"),
        ("filters=pop:%25i%25", "ada bob dee"),
        // `%fe` reads as an escape.
        ("filters=gender:%fem%", "cyd"),
        ("filters=gender:!%fem%,pop:FIN", "ada bob"),
        ("datasetIds=cohort,other&filters=pop:GBR", "cyd"),
        ("datasetIds=other", ""),
    ] {
        let found = clinic.records(&token, &format!("individuals?{question}"));
        assert_eq!(found.join(" "), expected, "{question}");
    }
    let datasets = json!({ "datasets": { "datasetIds": ["cohort"] } });
    let body = json!({ "query": { "requestParameters": datasets } });
    let reply = clinic.post(&token, "/api/individuals", &body).json();
    assert_eq!(reply["responseSummary"]["exists"], true);
    assert_eq!(reply["meta"]["receivedRequestSummary"]["requestParameters"], datasets);
}

#[test]
fn a_request_without_a_token_is_the_anonymous_users_and_never_gets_records() {
    let clinic = Clinic::new();
    let start = "vet cohort --listen 127.0.0.1:0 --anonymous guest";
    clinic.site.refused(start, "guest is not a user");
    clinic.user("guest", "count --min-count 2");
    let vet = clinic.site.start(start);
    let ask = |token, filter| {
        let path = format!("/api/individuals?requestedGranularity=record&filters={filter}");
        request(&vet.url, "GET", &path, token, b"")
    };
    assert_eq!(
        ask(None, "pop").json()["responseSummary"],
        json!({ "exists": true, "numTotalResults": 4 })
    );
    assert!(!ask(None, "pop").text().contains("bob"));
    assert_eq!(ask(None, "pop:GBR").json()["responseSummary"]["exists"], false);
    assert_eq!(ask(Some("wrong"), "pop").status, 401);
    assert!(clinic.site.ok("audit cohort").contains("user guest\tsearch"));

    clinic.site.ok("user remove cohort guest");
    assert_eq!(ask(None, "pop").status, 401);
    let token = clinic.user("guest", "record");
    assert_eq!(ask(None, "pop").status, 401);
    assert!(ask(Some(&token), "pop").text().contains("bob"));
    clinic.site.refused(start, "level record");
}

#[test]
fn a_browser_may_read_answers_only_for_an_allowed_origin() {
    let clinic = Clinic::new();
    let start = "vet cohort --listen 127.0.0.1:0 --allow-origin";
    clinic.site.refused(&format!("{start} portal.example"), "no origin");
    let vet = clinic.site.start(&format!("{start} https://Portal.example:443/"));
    let ask = |url: &str, line: &str, origin: &str| {
        let head = format!(
            "{line} HTTP/1.1\r\nHost: test\r\nConnection: close\r\nOrigin: {origin}\r\n\r\n"
        );
        Answer::read(send(url, head.as_bytes()))
    };
    let portal = "https://portal.example";
    for (line, status) in [
        ("OPTIONS /api/g_variants", 204),
        ("OPTIONS /v1/search", 204),
        ("GET /api/info", 200),
        ("GET /api/individuals", 401),
    ] {
        let answer = ask(&vet.url, line, portal);
        assert_eq!(answer.status, status, "{line}");
        assert!(
            answer.head.contains(&format!("access-control-allow-origin: {portal}\r\n")),
            "{line}"
        );
        assert_eq!(answer.head.contains("allow-headers: authorization"), status == 204, "{line}");
        for (url, origin) in [(&vet.url, "https://portal.example.org"), (&clinic.vet.url, portal)] {
            assert!(!ask(url, line, origin).head.contains("access-control"), "{line} {origin}");
        }
    }
}
