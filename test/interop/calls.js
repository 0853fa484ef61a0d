// SIPp scenarios for phones: a registration, and both ends of a call.
// No phone waits before it rings or answers.

const send = (lines, attributes = '') =>
  `<send ${attributes}><![CDATA[\n${lines.join('\n')}\nContent-Length: 0\n\n]]></send>`;
const REPEATED = 'retrans="500"';
const CONTACT = 'Contact: <sip:phone@[local_ip]:[local_port]>';
const scenario = (...steps) =>
  `<?xml version="1.0"?>\n<scenario name="call">\n${steps.flat().join('\n')}\n</scenario>\n`;

/** A phone that registers `address`, and answers the challenge. */
export function registrationScenario(address) {
  const register = (cseq, ...fields) =>
    send(
      [
        'REGISTER sip:[remote_ip]:[remote_port] SIP/2.0',
        'Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]',
        `From: <${address}>;tag=[pid]`,
        `To: <${address}>`,
        'Call-ID: [call_id]',
        `CSeq: ${cseq} REGISTER`,
        CONTACT,
        ...fields,
      ],
      REPEATED,
    );
  return scenario(
    register(1),
    '<recv response="401" auth="true"/>',
    register(2, '[authentication]'),
    '<recv response="200"/>',
  );
}

/** The scenarios of a caller with the address `from`, who calls `to`. */
export function callerScenarios(from, to) {
  /** A CANCEL, and the ACK of a failure, name the `transaction` of their INVITE. */
  const request = (method, cseq, { uri = to, transaction = cseq, fields = [] } = {}) =>
    send(
      [
        `${method} ${uri} SIP/2.0`,
        `Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]-${transaction}`,
        'Max-Forwards: 70',
        `From: <${from}>;tag=[pid]-[call_number]`,
        `To: <${to}>${method === 'ACK' || method === 'BYE' ? '[peer_tag_param]' : ''}`,
        'Call-ID: [call_id]',
        `CSeq: ${cseq} ${method}`,
        ...fields,
      ],
      method === 'ACK' ? '' : REPEATED,
    );
  const withinCall = { uri: '[next_url]', fields: ['[routes]'] };
  const dial = [
    request('INVITE', 1, { fields: [CONTACT] }),
    '<recv response="407" auth="true"/>',
    request('ACK', 1),
    request('INVITE', 2, { fields: [CONTACT, '[authentication]'] }),
    '<recv response="100" optional="true"/>',
    '<recv response="180"/>',
  ];
  return {
    talks: scenario(
      dial,
      // A forked call rings twice.
      '<recv response="180" optional="true"/>',
      '<recv response="200" rrs="true"/>',
      request('ACK', 2, { ...withinCall, transaction: 'ack' }),
      '<pause milliseconds="200"/>',
      request('BYE', 3, withinCall),
      '<recv response="200"/>',
    ),
    isDeclined: scenario(dial, '<recv response="486"/>', request('ACK', 2)),
    givesUp: scenario(
      dial,
      request('CANCEL', 2),
      '<recv response="200"/>',
      '<recv response="487"/>',
      request('ACK', 2),
    ),
  };
}

const answerInvite = (status, attributes) =>
  send(
    [
      `SIP/2.0 ${status}`,
      '[last_Via:]',
      '[last_Record-Route:]',
      '[last_From:]',
      '[last_To:];tag=[pid]-[call_number]',
      '[last_Call-ID:]',
      '[last_CSeq:]',
      CONTACT,
    ],
    attributes,
  );
const COPIED = ['[last_From:]', '[last_To:]', '[last_Call-ID:]'];
const ok = send(['SIP/2.0 200 OK', '[last_Via:]', ...COPIED, '[last_CSeq:]']);
const ring = ['<recv request="INVITE"/>', answerInvite('180 Ringing')];

export const calleeScenarios = {
  answers: scenario(
    ring,
    answerInvite('200 OK', REPEATED),
    '<recv request="ACK"/>',
    '<recv request="BYE"/>',
    ok,
  ),
  declines: scenario(ring, answerInvite('486 Busy Here', REPEATED), '<recv request="ACK"/>'),
  onlyRings: scenario(
    // A CANCEL has one Via, but the 487 needs the caller's too.
    '<recv request="INVITE"><action>',
    '<ereg regexp=".*" search_in="hdr" header="Via:" occurrence="2" assign_to="caller"/>',
    '</action></recv>',
    answerInvite('180 Ringing'),
    '<recv request="CANCEL"/>',
    ok,
    answerInvite('487 Request Terminated', REPEATED)
      .replace('[last_Via:]', '$&\nVia:[$caller]')
      .replace('[last_CSeq:]', 'CSeq: 2 INVITE'),
    '<recv request="ACK"/>',
  ),
};
