<?xml version="1.0" encoding="UTF-8"?>
<!--
  Partial notification (RFC 5263) for sip:USER@example.com: it expects the whole state, waits for a
  diff that closes a tuple, and unsubscribes. It needs a server that asks for no password.

    sipp 127.0.0.1:5060 -sf subscribe.xml -s USER -m 1

  Start it in the first pause of publish.xml.
-->
<scenario name="Partial notification">
  <send retrans="500">
    <![CDATA[
      SUBSCRIBE sip:[service]@example.com SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:watcher@example.com>;tag=[pid]-[call_number]
      To: <sip:[service]@example.com>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Event: presence
      Contact: <sip:watcher@[local_ip]:[local_port];transport=[transport]>
      Accept: application/pidf-diff+xml, application/pidf+xml;q=0.5
      Expires: 600
      Content-Length: 0
    ]]>
  </send>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="tag=[^;]+" search_in="hdr" header="To:" check_it="true" assign_to="tag"/>
    </action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="pidf-full.*&lt;basic&gt;open" search_in="body" check_it="true" assign_to="matched"/>
      <exec command="echo Has the whole state, and waits for a diff"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="pidf-diff.*replace.*closed" search_in="body" check_it="true" assign_to="matched"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <send retrans="500">
    <![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:watcher@example.com>;tag=[pid]-[call_number]
      To: <sip:[service]@example.com>;[$tag]
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Event: presence
      Contact: <sip:watcher@[local_ip]:[local_port];transport=[transport]>
      Accept: application/pidf-diff+xml, application/pidf+xml;q=0.5
      Expires: 0
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="matched"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
</scenario>
