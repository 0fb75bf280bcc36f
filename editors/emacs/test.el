;;; test.el --- Debug the example with real dap-mode  -*- lexical-binding: t -*-

;;; Commentary:
;; Run by scripts/test-editors, from the repository's root.

;;; Code:

(require 'ert)
(require 'dap-ui)
(require 'dart-dap)

(defun dart-dap-test-await (condition)
  "Take output from processes until CONDITION gives a value, and return that."
  (with-timeout (60 (ert-fail "Gave up waiting"))
    (while (not (funcall condition))
      (accept-process-output nil 0.05)))
  (funcall condition))

(defun dart-dap-test-stop (line)
  "Wait for a stop at LINE, and return its frame."
  (dart-dap-test-await
   (lambda ()
     (let ((frame (dap--debug-session-active-frame (dap--cur-session))))
       (and frame (= (gethash "line" frame) line) frame)))))

(ert-deftest dart-dap-stops-evaluates-steps-and-ends ()
  (find-file "examples/cart.dart")
  (search-forward "final discount")
  (dap-breakpoint-toggle)
  (let ((line (line-number-at-pos)))
    (dap-debug (copy-sequence (cdr (assoc "Dart (dart-dap)" dap-debug-template-configurations))))
    (let* ((frame (gethash "id" (dart-dap-test-stop line)))
           (session (dap--cur-session))
           (answer (dap-request session "evaluate" :expression "coupons" :frameId frame)))
      (should (equal (gethash "result" answer) "{\"WELCOME\": 100}"))
      (dap-next session)
      (dart-dap-test-stop (1+ line))
      (dap-continue session (dap--debug-session-thread-id session))
      (dart-dap-test-await (lambda () (not (dap--session-running session))))
      (with-current-buffer (dap--debug-session-output-buffer session)
        (should (string-search "To pay: 525 cents" (buffer-string)))))))

;;; test.el ends here
