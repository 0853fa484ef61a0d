<?xml version="1.0" encoding="UTF-8"?>
<!--
  Partial publication (RFC 5264) for sip:USER@example.com: the whole state, a diff, and removal.
  It needs a server that asks for no password, such as plain `presenced serve`.

    sipp 127.0.0.1:5060 -sf publish.xml -s USER -m 1 -d 2000

  -d is the pause between the steps, in milliseconds.
-->
<scenario name="Partial publication">
  <send retrans="500">
    <![CDATA[
      PUBLISH sip:[service]@example.com SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[service]@example.com>;tag=[pid]-[call_number]
      To: <sip:[service]@example.com>
      Call-ID: [call_id]
      CSeq: 1 PUBLISH
      Event: presence
      Expires: 600
      Content-Type: application/pidf-diff+xml
      Content-Length: [len]

      <p:pidf-full xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:ietf:params:xml:ns:pidf-diff"
          entity="sip:[service]@example.com">
        <tuple id="desk">
          <status><basic>open</basic></status>
          <contact>sip:[service]@example.com</contact>
          <note>At my desk on the third floor, next to the window</note>
        </tuple>
        <note>Mornings are the best time to reach me, and calls go to voice mail after six</note>
      </p:pidf-full>
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="[^ ]+" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="etag"/>
    </action>
  </recv>
  <pause/>

  <send retrans="500">
    <![CDATA[
      PUBLISH sip:[service]@example.com SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[service]@example.com>;tag=[pid]-[call_number]
      To: <sip:[service]@example.com>
      Call-ID: [call_id]
      CSeq: 2 PUBLISH
      Event: presence
      Expires: 600
      SIP-If-Match: [$etag]
      Content-Type: application/pidf-diff+xml
      Content-Length: [len]

      <p:pidf-diff xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:ietf:params:xml:ns:pidf-diff"
          entity="sip:[service]@example.com">
        <p:replace sel="*/tuple/status/basic/text()">closed</p:replace>
      </p:pidf-diff>
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="[^ ]+" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="etag"/>
    </action>
  </recv>
  <pause/>

  <send retrans="500">
    <![CDATA[
      PUBLISH sip:[service]@example.com SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[service]@example.com>;tag=[pid]-[call_number]
      To: <sip:[service]@example.com>
      Call-ID: [call_id]
      CSeq: 3 PUBLISH
      Event: presence
      Expires: 0
      SIP-If-Match: [$etag]
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
