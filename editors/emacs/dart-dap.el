;;; dart-dap.el --- Debug Dart with dap-mode and dart-dap  -*- lexical-binding: t -*-

;;; Commentary:
;; Load this file, then run `dap-debug' and choose "Dart (dart-dap)".

;;; Code:

(require 'dap-mode)

(dap-register-debug-provider
 "dart-dap"
 (lambda (configuration) (plist-put configuration :dap-server-path '("dart-dap"))))

(dap-register-debug-template
 "Dart (dart-dap)"
 (list :type "dart-dap" :request "launch" :name "Dart" :program "${file}" :enableAsserts t))

(provide 'dart-dap)
;;; dart-dap.el ends here
