-- Who made a publication: 'sip' for a PUBLISH, or 'api' for a status set over HTTP. Format 4 marked
-- the latter by a processing instruction in the document.
ALTER TABLE publications ADD COLUMN origin TEXT NOT NULL DEFAULT 'sip';
UPDATE publications SET origin = 'api'
  WHERE event = 'presence' AND substr(document, 1, 18) = '<?presenced api?>' || char(10);
