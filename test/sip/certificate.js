import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

const hex = (text) => Buffer.from(text).toString('hex');

/** A DER element in hexadecimal (X.690 §8.1). */
function element(tag, content) {
  const length = content.length / 2;
  const digits = length.toString(16).padStart(length > 255 ? 4 : 2, '0');
  return tag + (length < 128 ? '' : `8${digits.length / 2}`) + digits + content;
}

const GENERAL_NAMES = {
  DNS: (name) => element('82', hex(name)),
  URI: (uri) => element('86', hex(uri)),
  IP: (address) => element('87', hex(address.split('.').map(Number))),
};

/** A self-signed certificate with one subjectAltName for each `[type, value]` (RFC 5280 §4.2.1.6). */
export function certificateFor(...names) {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  const ed25519 = '300506032b6570';
  const subject = `300f310d300b06035504030c04${hex('test')}`;
  const validity = element('17', hex('200101000000Z')) + element('18', hex('99991231235959Z'));
  const list = element('30', names.map(([type, value]) => GENERAL_NAMES[type](value)).join(''));
  const extensions = element('30', element('30', `0603551d11${element('04', list)}`));
  const key = publicKey.export({ type: 'spki', format: 'der' }).toString('hex');
  const versionAndSerial = 'a003020102020101';
  const fields = [versionAndSerial, ed25519, subject, element('30', validity), subject, key];
  const signed = element('30', fields.join('') + element('a3', extensions));
  const signature = sign(null, Buffer.from(signed, 'hex'), privateKey).toString('hex');
  const whole = element('30', signed + ed25519 + element('03', `00${signature}`));
  return {
    cert: String(new X509Certificate(Buffer.from(whole, 'hex'))),
    key: privateKey.export({ format: 'pem', type: 'pkcs8' }),
  };
}
