use super::*;

fn envelope(body: &str) -> String {
    let (soap, encoding) = (SoapVersion::V11.namespace(), "http://schemas.xmlsoap.org/soap/encoding/");
    format!("<s:Envelope xmlns:s='{soap}' xmlns:e='{encoding}'><s:Body>{body}</s:Body></s:Envelope>")
}

fn soap(body: &str) -> Result<Document, MessageError> {
    parse("text/xml", envelope(body))
}

const AXIS: &str = "<op><l e:arrayType='Doc[2]'><i href='#a'/><i href='#b'/></l></op>\
    <multiRef id='a'><who href='#ann'/><ward href='#w'/></multiRef>\
    <multiRef id='b'><who href='#bo'/><ward href='#w'/></multiRef>\
    <multiRef id='ann'>Ann</multiRef><multiRef id='bo'>Bo</multiRef><multiRef id='w'>3</multiRef>";

#[test]
fn selectors_follow_references() {
    let document = soap(AXIS).unwrap();
    assert_eq!(values(&document, "//l/i/who | //ward"), ["Ann", "3", "Bo", "3"]);
    assert_eq!(document.soap().unwrap().unwrap().operation, Some(("", "op")));
}

#[test]
fn a_value_goes_with_the_last_reference_to_it() {
    let left = "<op><l e:arrayType='Doc[1]'><i href='#b'/></l></op>\
        <multiRef id='b'><who href='#bo'/><ward href='#w'/></multiRef>\
        <multiRef id='bo'>Bo</multiRef><multiRef id='w'>3</multiRef>";
    assert_eq!(without(&soap(AXIS).unwrap(), "//i[who = 'Ann']"), envelope(left));
    assert_eq!(without(&soap(AXIS).unwrap(), "//i"), envelope("<op><l e:arrayType='Doc[0]'></l></op>"));
}

#[test]
fn a_value_is_masked_where_it_is_written() {
    assert_eq!(with_text(&soap(AXIS).unwrap(), "//i[1]/who", "*"), envelope(&AXIS.replace("Ann", "*")));
}

#[test]
fn references_that_cannot_be_followed_are_refused_by_name() {
    assert_refused(soap("<op><i href='#a'/></op><v id='a'><i href='#a'/></v>"), "multiRef");
    assert_refused(soap("<op><i href='#a'/></op><v id='a'/><v id='a'/>"), "multiRef");
    assert_refused(soap("<op><i href='#a'>1</i></op><v id='a'>2</v>"), "multiRef");
    assert_refused(soap("<op/><multiRef id='a'/>"), "multiRef");
    let inline = soap("<op><i><v id='a'>1</v></i><k><v href='#a'/></k></op>").unwrap();
    assert_refused(removing(&inline, "//i"), "multiRef");
    let doubling = |n| format!("<v id='{n}'><i href='#{0}'/><i href='#{0}'/></v>", n + 1);
    let bomb = envelope(&format!("<op><i href='#0'/></op>{}", (0..40).map(doubling).collect::<String>()));
    assert_refused(Document::from_bytes(Format::Xml, bomb.into(), Limits { bytes: 0, ..LIMITS }), "multiRef");
}

#[test]
fn a_request_with_references_is_routed_but_not_read() {
    let request = soap(AXIS).unwrap().sent_by_caller().unwrap();
    assert_refused(values_from(&request, request.root(), "//who"), "multiRef");
    let hidden = soap("<op><i href='#a'/></op><Delete id='a'/>").unwrap();
    assert_refused(hidden.sent_by_caller(), "more than one operation");
}

#[test]
fn a_link_in_text_is_no_reference() {
    let text = "<a href='#a'>see</a><p id='a'>1</p><a href='#none'/>";
    assert_eq!(values(&soap(&format!("<op>{text}</op>")).unwrap(), "//a"), ["see", ""]);
    let request = soap(&format!("<op><div xmlns='http://www.w3.org/1999/xhtml'>{text}</div></op>")).unwrap();
    assert_eq!(values(&request.sent_by_caller().unwrap(), "//*:a"), ["see", ""]);
}

#[test]
fn a_caller_cannot_pass_a_reference_off_as_a_value() {
    for parameters in [
        "<who href='#x'>me</who><other id='x'>you</other>",
        "<who e:href='#x'>me</who><other e:id='x'>you</other>",
        "<group href='#x'><who>me</who></group><other id='x'/>",
    ] {
        let request = soap(&format!("<op>{parameters}</op>")).unwrap().sent_by_caller().unwrap();
        assert_refused(values_from(&request, request.root(), "//who"), "multiRef");
    }
    let dangling = soap("<op><who href='#x'>me</who></op>").unwrap();
    assert_eq!(values(&dangling.sent_by_caller().unwrap(), "//who"), ["me"]);
}
